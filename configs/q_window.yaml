# A study of q against the window: `qpw run q_window`. Copy it to start your own.
name: q_window                      # the results go to results/q_window/
datasets: [nyse_n, djia]            # `qpw data list` has the names
experiments:
  invest:
    q: {from: 1, to: 2, step: 0.1}  # a range includes both ends
    window: {from: 3, to: 12}       # the step is 1 unless given
    fee: [0, 0.001]                 # any list is one more axis; fees share their medians
