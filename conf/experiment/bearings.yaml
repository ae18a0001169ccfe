# Two bearings that wear out, in series with a seal. The numbers are made up, in thousands of hours.
model:
  nodes:
    Front:
      life:
        weibull:
          scale: {lognormal: {median: [15, 30], error_factor: 3}}
          shape: {lognormal: {median: [1.5, 2.5], error_factor: 2}}
    Rear: {like: Front}
    Seal: {rate: {u: 100, v: [0.005, 0.02]}}
    Motor: {gate: or, inputs: [Front, Rear, Seal]}
data:
  - {node: Front, lifetimes: [9.1, 14.7, 17.2, 21.5], survived: [12, 20, 20, 20], between: [[10, 15]]}
  - {node: Seal, lifetimes: [6.3], survived: [20, 20, 20]}
outputs:
  ages: [2, 5, 10, 20]
  quantities: ["P(Motor=failed)@5..10", "B10(Motor)"]
  require: ["P(Motor=failed)@2 < 0.2"]
