# A small plant with two initiators, which share a turbine pump. The numbers are made up.
model:
  unit: years
  nodes:
    LossOfPower: {rate: {u: [10, 30], v: [0.02, 0.06]}}
    LossOfFeed: {rate: {constrained: [0.05, 0.2]}}
    DieselA: {prior: {s: 40, t: [0.01, 0.05]}}
    DieselB: {prior: {s: 40, t: [0.01, 0.05]}}
    Battery: {prior: {lognormal: {mean: [5e-4, 2e-3], error_factor: 5}}}
    MotorPump: {prior: {s: 100, t: [0.002, 0.01]}}
    TurbinePump: {rate: {u: 500, v: [5e-4, 2e-3]}, unit: hours, mission_time: 24}
    Operator: {p: 0.1}
    Diesels:
      gate: or
      inputs: [Battery, {gate: and, inputs: [DieselA, DieselB]}]
    Turbine: {gate: or, inputs: [Battery, TurbinePump]}
    Feed: {gate: and, inputs: [MotorPump, Turbine]}
  event_trees:
    LossOfPower:
      NoFeed: {when: {Diesels: working, Feed: failed, Operator: failed}, end: CoreDamage}
      Recovered: {when: {Diesels: failed, Turbine: working}}
      Blackout: {when: {Diesels: failed, Turbine: failed}, end: CoreDamage}
    LossOfFeed:
      NoFeed: {when: {Feed: failed, Operator: failed}, end: CoreDamage}
data:
  - {node: LossOfPower, failures: 1, exposure: 38}
  - {node: LossOfFeed, failures: 4, exposure: 38}
  - {node: DieselA, failures: 2, trials: 150}
  - {node: DieselB, failures: 1, trials: 150}
  - {node: TurbinePump, failures: 1, exposure: 50, unit: days}
outputs:
  require: ["frequency(CoreDamage) < 3e-4"]
  importance: frequency(CoreDamage)
  cut_sets: frequency(CoreDamage)
