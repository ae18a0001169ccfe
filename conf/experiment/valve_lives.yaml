# Two redundant valves whose lives follow no assumed law. The numbers are made up, in years.
model:
  nodes:
    Inlet:
      lifetime:
        - {from: 0, s: 2, t: [0.01, 0.2]}
        - {from: 5, s: 2, t: [0.1, 0.6]}
    Bypass: {like: Inlet}
    Both: {gate: and, inputs: [Inlet, Bypass]}
data:
  - {node: Inlet, lifetimes: [3.5, 6.1, 7.8, 9.4], survived: [4, 10, 10, 10, 10, 10]}
outputs: {ages: [2, 5, 8]}
