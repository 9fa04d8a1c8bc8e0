# The paper's experiments. `qpw reproduce` runs them all, and `qpw <experiment>` runs one.
name: paper
datasets: [nyse_n, csi300]
window: [5, 10]
q: {from: 1.1, to: 1.9, step: 0.1}
experiments:
  example: {}
  escape: {}
  agreement: {}
  cost: {}
  rate:
    q: {from: 1, to: 1.9, step: 0.1}
  invest:
    window: 5
    q: {from: 1, to: 2, step: 0.1}
