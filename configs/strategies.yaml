# What `qpw strategies` runs: every strategy, on each of these markets that is on this computer.
name: strategies
datasets: [nyse_n, csi300, nyse_o, tse, sp500, msci, djia]
experiments:
  strategies:
    strategy: all
