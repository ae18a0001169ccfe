defaults:
  - sampler: auto
  - cluster: local
  - _self_

store: null
seed: 0
grid:
  levels: null
  refine: true
proof:
  gap: null
  effort: null
limits:
  hours: 24
outputs:
  level: 0.9
  quantities: []
  ages: null
  steps: null
  history: null
  require: []
  own_tests: false
  rank_priors: null
  rank_tests: null
  further_tests: 10
  importance: null
  importance_groups: null
  significant: null
  contributions: null
  cut_sets: null
  formulas: null
  tests_needed: null
  sil: null
