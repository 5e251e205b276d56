format: 1
name: overrides
start: a
goal: a
budget: 50
max_risk: 0
speed: 1
cost: {model: deterministic}
complete: true
metric: euc_2d
vertices:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 3, y: 4.2, reward: 1}
  - {id: c, x: 6, y: 0, reward: 2}
edges:
  - {from: a, to: b, one_way: true, mean: 9}
