# A pump with a standby, which a switch brings in. The switch matters only if it fails before the
# pump does. The numbers are made up.
model:
  unit: years
  nodes:
    Pump: {rate: {u: 10, v: [0.1, 0.3]}}
    Standby: {like: Pump, dormancy: 0.1}
    Switch: {rate: 0.02}
    Pumps: {gate: spare, inputs: [Pump, Standby]}
    NoChangeover: {gate: pand, inputs: [Switch, Pump]}
    Cooling: {gate: or, inputs: [Pumps, NoChangeover]}
data:
  - {node: Pump, failures: 6, exposure: 31}
outputs:
  ages: [2]
  quantities: ["mttf(Cooling)"]
