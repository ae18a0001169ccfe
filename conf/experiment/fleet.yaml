# Trips at six sites, each with its own rate. The numbers are made up. rate(sites) is that of a new site.
model:
  unit: years
  groups:
    sites:
      members: [North, South, East, West, Coast, Inland]
      population:
        gamma:
          mean: {gamma: {shape: 2, rate: [2, 6]}}
          cv: {lognormal: {median: [0.5, 1], error_factor: 2}}
data:
  - {node: North, failures: 1, exposure: 12}
  - {node: South, failures: 9, exposure: 10}
  - {node: East, failures: 3, exposure: 14}
  - {node: West, failures: 0, exposure: 6}
  - {node: Coast, failures: 12, exposure: 9}
  - {node: Inland, failures: 2.5, exposure: 11}
outputs:
  require: ["rate(West) < 0.5"]
