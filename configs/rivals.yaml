# Does the paper's strategy beat its rivals? docs/findings.md reads the results of `qpw run rivals`.
name: rivals
datasets: [nyse_n, csi300, nyse_o, tse, sp500, msci, djia]
experiments:
  strategies:
    strategy: all
    fee: [0, 0.001]
    refit: 252
    block: 20
    resamples: 10000
    seed: 0
