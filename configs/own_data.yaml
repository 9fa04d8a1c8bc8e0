# The strategy on a file of your own: `qpw run own_data`. Copy it, and change the path.
name: own_data
datasets:
  - name: sample              # how tables and figures call it
    path: sample_prices.csv   # relative to this file; the sample's prices are invented
    values: prices            # or relatives, returns, percent, log-returns
    missing: carry            # or drop-assets, error
experiments:
  invest:
    q: [1, 1.5, 2]
    window: 5
    fee: 0.001                # 0.1% for a sale and a purchase together
    method: certified
    save_ledger: true         # dated weights, returns and wealth for each cell
