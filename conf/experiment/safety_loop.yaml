# A trip on high pressure, from its field data to its safety integrity level. The numbers are made up.
model:
  unit: hours
  groups:
    transmitters:
      members: [PT1, PT2, PT3]
      rate: {u: 5e5, v: [1e-6, 4e-6]}
      beta: 0.05
      detected: 0.7
      repair: {mean: 8}
      test: {interval: 8760}
    valves:
      members: [XV1, XV2]
      rate: {u: 3e5, v: [1e-6, 5e-6]}
      beta: 0.1
      test: {interval: 8760, coverage: 0.9}
  nodes:
    Solver: {rate: {u: 2e6, v: [2e-7, 1e-6]}, detected: 0.99, repair: {mean: 8}, test: {interval: 8760}}
    Sensing: {gate: atleast, k: 2, inputs: [PT1, PT2, PT3]}
    Shutoff: {gate: and, inputs: [XV1, XV2]}
    Trip: {gate: or, inputs: [Sensing, Solver, Shutoff]}
data:
  - {group: transmitters, failures: 5, exposure: 3.1e6}
  - {group: valves, failures: 3, exposure: 1.4e6}
  - {node: Solver, failures: 0, exposure: 8e5}
outputs:
  sil: unavailability(Trip)@0..87600
