name: local
workers: null
dashboard: null
