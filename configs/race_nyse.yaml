# What `qpw race` runs unless a flag says otherwise: every method, on windows of NYSE(N).
name: race_nyse
datasets: [nyse_n]
window: 5
q: [1, 1.1, 1.5, 1.9]
experiments: [race]
