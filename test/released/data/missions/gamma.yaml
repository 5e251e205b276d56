format: 1
name: gamma
start: a
goal: a
budget: 50
max_risk: 0.05
speed: 1
cost: {model: gamma, cv: 0.25}
metric: ceil_2d
vertices:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 3, y: 4.2, reward: 1}
  - {id: c, x: 6, y: 0, reward: 2}
