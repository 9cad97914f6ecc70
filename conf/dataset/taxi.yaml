# Where New York's taxi trips start and end.
defaults:
  - /evaluation/regions
_target_: fmca.data.taxi.Taxi
path: null      # a file or a folder; by default taxi/ in the data folder
columns: null   # [start_lon, start_lat, end_lon, end_lat], if yours have other names
box: [-74.05, -73.85, 40.65, 40.88]
min_metres: 100
drop_missing: true
held_out: 300000
limit: ${budget.trips}
