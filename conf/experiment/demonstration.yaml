# How many more starts without a failure would show that a generator fails less than 2% of the time?
# One failure is shared with a sister unit, and counts as a half. The numbers are made up.
model:
  nodes:
    Generator: {prior: {s: 2, t: [0.005, 0.1]}}
data:
  - {node: Generator, failures: 1.5, trials: 80}
outputs:
  require: ["P(Generator=failed) < 0.02"]
  tests_needed: Generator
