# The figures that papers and handbooks print for lifetimes and populations, in the form of printed.yaml.
# A `case` is an experiment file in the folder that remake.py is given.
- paper: Lifetimes with no assumed law (Walter, Aslett and Coolen 2017)
  tables:
    - title: "Fig. 5: a bridge whose parts fail as expected (lowest and highest mean)"
      case: bridge_expected
      columns: [0, 1]
      note: The paper draws survival curves. "Printed" is one minus the value read from them.
      rows:
        P(S=failed)@0.25: [0, 0.408]
        P(S=failed)@1.25: [0.187, 0.591]
        P(S=failed)@2.3: [0.544, 0.806]
        P(S=failed)@2.7: [0.795, 0.971]
        P(S=failed)@3: [0.898, 1]
        P(S=failed)@3.7: [0.947, 1]
    - title: "Fig. 6: one part fails early (lowest and highest mean)"
      case: bridge_early
      columns: [0, 1]
      note: Read in the same way.
      rows:
        P(S=failed)@0.75: [0.250, 0.618]
        P(S=failed)@1.25: [0.562, 0.945]
        P(S=failed)@2.3: [0.772, 0.974]
        P(S=failed)@2.55: [0.812, 0.985]
        P(S=failed)@3.3: [0.941, 1]
- paper: Weibull lifetimes (Walter, Graham and Coolen 2015)
  tables:
    - title: "Examples 1 to 3: at the priors that attain the bounds (mean)"
      case: weibull_corners
      columns: [0]
      note: Each pair of rows is the lower and the upper chance of one example.
      rows:
        P(Low1=failed)@10.198: [0.511]
        P(High1=failed)@10.198: [0.600]
        P(Low2=failed)@14.866: [0.864]
        P(High2=failed)@14.866: [0.971]
        P(Low3=failed)@13.229: [0.091]
        P(High3=failed)@13.229: [0.210]
- paper: Ten pumps (BUGS Examples, after George, Makov and Smith 1993)
  tables:
    - title: A gamma population (mean)
      case: pumps
      columns: [0]
      note: The printed means have a Monte Carlo error of their own.
      rows:
        rate(Pump1): [0.05969]
        rate(Pump2): [0.1021]
        rate(Pump5): [0.6000]
        rate(Pump7): [0.8904]
        rate(Pump9): [1.588]
        rate(Pump10): [1.995]
- paper: NASA/SP-2009-569 (Dezfuli and others 2009)
  tables:
    - title: "Section 4.5.1: a new source of circuit breakers (mean, 5%, 95%)"
      case: nasa_breakers
      columns: [0, 2, 3]
      note: A beta population of eleven sources.
      rows:
        P(breakers=failed): [0.005016, 1.767e-6, 0.0197]
    - title: "Example 30: a fire that is out within 20 minutes (mean, 5%, 95%)"
      case: nasa_fire
      columns: [0, 2, 3]
      note: The handbook gives the chance that it still burns. "Printed" is one minus that.
      rows:
        P(Exponential=failed)@20: [0.75, 0.54, 0.91]
        P(Weibull=failed)@20: [0.74, 0.53, 0.91]
    - title: "Six single updates (mean, 5%, 95%)"
      case: nasa_updates
      columns: [0, 2, 3]
      note: >-
        The first two rows are from Appendix E, since the text has misprints in their powers of ten.
        For `PumpA` the appendix has two programs' results, which differ. This is that of OpenBUGS.
      rows:
        P(ReliefValve=failed)@1000: [4.7e-5, 1.9e-6, 1.8e-4]
        rate(PumpA): [1.6e-6, 3.8e-8, 6.5e-6]
        rate(PumpB): [5.5e-7, 2.6e-7, 9.2e-7]
        rate(Radiator): [5.6e-5, 7.7e-6, 1.6e-4]
        P(MixingValve=failed)@1000: [5.6e-3, 1.3e-3, 1.3e-2]
        rate(Controller): [2.1e-4, 3.8e-5, 5.1e-4]
- paper: NUREG/CR-6823 (Atwood and others 2003)
  tables:
    - title: "Table 6.4: one event under three priors (mean, 5%, 95%)"
      case: nureg_rates
      columns: [0, 2, 3]
      note: The posteriors are conjugate.
      rows:
        rate(Industry): [0.16, 0.038, 0.36]
        rate(Jeffreys): [0.31, 0.036, 0.80]
        rate(Constrained): [0.18, 0.021, 0.47]
    - title: "Table 8.7: scrams at 66 plants (mean, 5%, 95%)"
      case: nureg_scrams
      columns: [0, 2, 3]
      note: A gamma population. The data and the figures were taken at second hand.
      rows:
        rate(Callaway): [4.97, 2.87, 7.51]
        rate(WashingtonNuclear2): [4.39, 3.01, 5.99]
        rate(Salem1): [2.94, 1.65, 4.57]
        rate(DiabloCanyon1): [2.83, 1.24, 4.99]
        rate(GrandGulf): [2.57, 1.27, 4.21]
        rate(PointBeach2): [0.156, 0.013, 0.429]
- paper: Common-cause parameters, INL/EXT-21-62940 (Ma and Kvarfordt)
  tables:
    - title: "Section 2.1.1.1: pumps that fail to start (mean, 5%, 95%)"
      case: nrc_alpha
      columns: [0, 2, 3]
      note: The counts are fractional. The data and the figures were taken at second hand.
      rows:
        alpha(pumps,1): [0.9892417, 0.9738293, 0.9982971]
        alpha(pumps,2): [0.0108, 0.0017, 0.0262]
