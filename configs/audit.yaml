# Which of the paper's claims hold? docs/findings.md reads the results of `qpw run audit`.
name: audit
datasets: [nyse_n, csi300]
window: [5, 10]
q: {from: 1.1, to: 1.9, step: 0.1}
experiments:
  # Tables 2 and 4, as they were computed and as Algorithm 1 is printed.
  escape: {conventions: [tables, printed]}
  cost: {conventions: [tables, printed]}
  # The exact rate, and the theorem on a minimum that is a data point.
  rate:
    q: {from: 1, to: 1.9, step: 0.1}
    theorem: true
  # Does a q between 1 and 2 invest better?
  invest:
    datasets: [nyse_n, csi300, nyse_o, tse, sp500, msci, djia]
    window: 5
    q: {from: 1, to: 2, step: 0.1}
    fee: [0, 0.001, 0.003, 0.005]
    compare: true
    block: 20
    resamples: 10000
    seed: 0
