name: emcee
ess: 10000
max_thin: 400
