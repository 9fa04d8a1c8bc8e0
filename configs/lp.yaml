# Does the median in a p-norm invest better? docs/findings.md reads the results of `qpw run lp`.
name: lp
datasets: [nyse_n, csi300, nyse_o, tse, sp500, msci, djia]
experiments:
  invest:
    window: 5
    q: {from: 1, to: 2, step: 0.1}
    p: {from: 1, to: 2, step: 0.1}  # the cells with q > p are left out
    method: certified
    compare: true
    block: 20
    resamples: 10000
    seed: 0
