# Does qPWAWS beat the simpler remedies? docs/findings.md reads the results of `qpw run race`.
name: race
experiments:
  race:
    datasets: [nyse_n]
    window: 5
    family: [normal, outliers, flat, lattice, heavy, tiny]
    size: [6, 50]
    q: [1, 1.1, 1.5]
    start: [point, mean]
    problems: 100
