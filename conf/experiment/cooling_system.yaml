# A fault tree with a common-cause group, and tests of the parts and of the whole. The data are made up.
model:
  groups:
    pumps:
      members: [P1, P2, P3]
      alpha: {s: [2, 10], t: {1: [0.9, 0.98], 2: [0.015, 0.07], 3: [0.005, 0.03]}}
      prior: {s: 10, t: [0.01, 0.08]}
  nodes:
    Valve: {prior: {s: 10, t: [0.001, 0.02]}}
    Pumping: {gate: atleast, k: 2, inputs: [P1, P2, P3]}
    Cooling: {gate: or, inputs: [Pumping, Valve]}
data:
  - {group: pumps, counts: {1: 17, 2: 2, 3: 0}}
  - {node: P1, failures: 4, trials: 90}
  - {node: Valve, failures: 1, trials: 150}
  - {node: Cooling, failures: 1, trials: 60}
outputs:
  require: ["P(Cooling=failed) < 0.05"]
