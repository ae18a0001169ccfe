name: scheduler
address: null
workers: null
patience: 600
