# The figures that the five papers print, for remake.py to set beside ours.
# A row lists the figures that `columns` names: 0 and 1 are the ends of `mean`, 2 and 3 of `interval`.
- paper: Multistate networks with the imprecise Dirichlet model
  tables:
    - title: "Table 2: a fault tree with one prior (mean, 5%, 95%)"
      example: multistate_fault_tree
      columns: [0, 2, 3]
      note: >-
        The printed mean of 0.99 for C2 is a misprint: its three states must sum to 1. The printed
        intervals are too narrow. The emcee route gives ours too.
      rows:
        P(C1=red): [0.13, 0.076, 0.18]
        P(C1=yellow): [0.090, 0.040, 0.15]
        P(C1=green): [0.78, 0.72, 0.84]
        P(C2=red): [0.0061, 0.0000020, 0.027]
        P(C2=yellow): [0.095, 0.051, 0.15]
        P(C2=green): [0.99, 0.84, 0.94]
        P(S=red): [0.13, 0.082, 0.19]
        P(S=yellow): [0.16, 0.11, 0.22]
        P(S=green): [0.70, 0.64, 0.77]
    - title: "Table 4: the network with a hyperprior (mean, 5%, 95%)"
      example: multistate_hyperprior
      columns: [0, 2, 3]
      note: >-
        The printed figures for t do not follow from the hyperprior that the paper states. With s = 2
        the chances say little about t, which must stay near its prior mean of (1/6, 1/6, 2/3) and
        be pulled up in each state that was seen. The printed intervals are again too narrow.
      rows:
        P(C1=red): [0.14, 0.072, 0.21]
        P(C1=yellow): [0.079, 0.027, 0.15]
        P(C1=green): [0.78, 0.71, 0.85]
        P(C2=red): [0.0043, 0.000015, 0.022]
        P(C2=yellow): [0.079, 0.035, 0.13]
        P(C2=green): [0.92, 0.86, 0.96]
        P(S=red): [0.10, 0.073, 0.14]
        P(S=yellow): [0.18, 0.16, 0.21]
        P(S=green): [0.71, 0.66, 0.76]
        t(C1=red): [0.083, 0.000071, 0.36]
        t(C1=yellow): [0.038, 0.0, 0.21]
        t(C1=green): [0.88, 0.43, 1.0]
        t(C2=red): [0.027, 0.000062, 0.12]
        t(C2=yellow): [0.062, 0.000013, 0.28]
        t(C2=green): [0.91, 0.68, 1.0]
    - title: "Table 5: the imprecise Dirichlet model (lowest and highest mean, hull)"
      example: multistate_idm
      columns: [0, 1, 2, 3]
      note: >-
        The printed bounds lie inside the true ones. They do not reach the edges of the simplex: with
        no red in C2's tests, its lowest mean is 0.
      rows:
        P(C1=red): [0.12, 0.16, 0.057, 0.23]
        P(C1=yellow): [0.069, 0.11, 0.022, 0.18]
        P(C1=green): [0.76, 0.79, 0.69, 0.86]
        P(C2=red): [0.0027, 0.041, 0.000015, 0.087]
        P(C2=yellow): [0.062, 0.10, 0.021, 0.16]
        P(C2=green): [0.89, 0.92, 0.83, 0.96]
        P(S=red): [0.10, 0.13, 0.070, 0.16]
        P(S=yellow): [0.18, 0.20, 0.15, 0.24]
        P(S=green): [0.69, 0.72, 0.64, 0.74]
  plot: [cdf-bands.png, "The CDF bands of the system, with the hyperprior's CDF inside"]

- paper: Bayesian networks for multilevel data (Wilson and Huzurbazar)
  tables:
    - title: "Table 4: a known table (mean, 2.5%, 97.5%)"
      example: binary_known_table
      columns: [0, 2, 3]
      note: These agree to the printed digits, give or take one in the last.
      rows:
        P(C1=working): [0.73, 0.52, 0.90]
        P(C2=working): [0.88, 0.77, 0.96]
        P(S=working): [0.77, 0.65, 0.87]
    - title: "Table 5: an unknown table (mean, 2.5%, 97.5%)"
      example: binary_unknown_table
      columns: [0, 2, 3]
      note: The printed mean of 0.77 for C1 is a misprint. The rest agree.
      rows:
        P(C1=working): [0.77, 0.53, 0.92]
        P(C2=working): [0.88, 0.77, 0.96]
        P(S=working): [0.73, 0.60, 0.86]
        P(S=working|C1=working,C2=working): [0.87, 0.76, 0.99]
        P(S=working|C1=working,C2=failed): [0.50, 0.26, 0.75]
        P(S=working|C1=failed,C2=working): [0.50, 0.25, 0.74]
        P(S=working|C1=failed,C2=failed): [0.13, 0.0062, 0.24]
    - title: "Table 7: with tests under set states (mean, 2.5%, 97.5%)"
      example: binary_conditional_data
      columns: [0, 2, 3]
      note: These agree to the printed digits, give or take one in the last.
      rows:
        P(C1=working): [0.74, 0.52, 0.91]
        P(C2=working): [0.88, 0.77, 0.96]
        P(S=working): [0.76, 0.63, 0.87]
        P(S=working|C1=working,C2=working): [0.94, 0.80, 1.0]
        P(S=working|C1=working,C2=failed): [0.50, 0.26, 0.74]
        P(S=working|C1=failed,C2=working): [0.44, 0.27, 0.67]
        P(S=working|C1=failed,C2=failed): [0.13, 0.033, 0.24]
  plot: [ageing.png, "Ageing bands. The paper's ageing data were not available, so these are simulated"]

- paper: Partial observations and dependencies (Troffaes and Coolen)
  tables:
    - title: "Eqs. 10 and 11: independent parts (lowest and highest mean)"
      example: parallel_independent
      columns: [0, 1]
      note: >-
        The paper gives formulas for outer bounds, and no data. "Printed" is their value on our
        made-up data, so ours should lie inside.
      rows:
        P(A=failed): [0.0851, 0.2609]
        P(C=failed): [0.0284, 0.0973]
    - title: "Eqs. 22 and 23: no independence (lowest and highest mean)"
      example: parallel_dependent
      columns: [0, 1]
      note: Ours should lie inside.
      rows: &completions
        P(A=failed): [0.0645, 0.7258]
        P(C=failed): [0.0161, 0.1774]
    - title: "Eqs. 22 and 23: selection unknown (lowest and highest mean)"
      example: parallel_selection_bias
      columns: [0, 1]
      note: Here the formulas are exact.
      rows: *completions

- paper: Learning the tables of a network from records
  tables:
    - title: "Diagnosis with known tables"
      example: diagnosis
      columns: [0]
      note: The printed 0.989157 of Eq. 8 is wrong. Bayes' rule gives 0.957996 x 0.8 / 0.959858.
      rows:
        P(A=T): [0.959858]
        P(A=T|D=T): [0.957996]
        P(D=T|A=T): [0.989157]
    - title: "Table 3: prior means from experts' intervals"
      example: car_starter_prior
      columns: [0]
      note: >-
        The printed Beta shapes, such as 40.3 and 247.7 for A1, follow from a significance of 0.05,
        though Table 2 says 0.01.
      rows:
        P(A1=T): [0.14]
        P(A2=T): [0.105]
        P(A4=T): [0.045]
        P(A5=T): [0.065]
        P(A6=T): [0.075]
    - title: "Tables 3 to 5: posterior means after 20,000 records"
      example: car_starter
      columns: [0]
      note: >-
        The paper's records are not published. Ours are another simulation from its true values, so
        the two differ by sampling noise. The printed system mean of 0.3655 does not follow from the
        paper's own posterior tables, which give about 0.35. Of Tables 4 and 5, these are the rows
        that are legible in our copy.
      rows:
        P(A1=T): [0.1543]
        P(A2=T): [0.0985]
        P(A4=T): [0.0302]
        P(A5=T): [0.0616]
        P(A6=T): [0.0696]
        P(A3=T|A4=F,A5=F,A6=T): [0.6436]
        P(A3=T|A4=F,A5=T,A6=F): [0.75]
        P(A3=T|A4=F,A5=F,A6=F): [0.0499]
        P(A0=T|A1=F,A2=F,A3=F): [0.04]
        P(A0=T): [0.3655]
  plot: [learning.png, "The learning curve of the car starter"]

- paper: Common-cause failures (Troffaes, Walter and Kelly)
  tables:
    - title: "Eq. 23: precise t, s from 1 to 10 (lowest and highest mean)"
      example: four_trains_rates
      columns: [0, 1]
      note: These agree.
      rows:
        alpha(trains,1): [0.967, 0.972]
        alpha(trains,2): [0.0278, 0.0283]
        alpha(trains,3): [0.00041, 0.00326]
        alpha(trains,4): [0.00014, 0.00109]
    - title: "Eq. 24: t in a box (lowest and highest mean)"
      example: four_trains
      columns: [0, 1]
      note: The printed 0.0270 is a misprint. The paper's own Eq. 19 gives 1/46.
      rows:
        alpha(trains,1): [0.967, 0.978]
        alpha(trains,2): [0.0270, 0.0283]
        alpha(trains,3): [0, 0.00326]
        alpha(trains,4): [0, 0.00109]
    - title: "Eqs. 53 to 61: two power lines (lowest and highest mean)"
      example: power_lines
      columns: [0, 1]
      note: >-
        The printed bounds on q are Taylor values widened by their error terms. Ours are exact, and
        lie inside them.
      rows:
        rate(lines): [0.538, 0.577]
        q(lines,1): [0.318, 0.373]
        q(lines,2): [0.190, 0.240]
