format: 1
name: globe
start: a
goal: a
budget: 5000
max_risk: 1
speed: 1
cost: {model: shifted_exponential, alpha: 0}
metric: geo
vertices:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 3, y: 4.2, reward: 1}
  - {id: c, x: 6, y: 0, reward: 2}
