format: 1
name: mission
start: a
goal: c
budget: 50
max_risk: 0.05
speed: 1
cost: {model: shifted_exponential, alpha: 0.5}
vertices:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 3, y: 4.2, reward: 1}
  - {id: c, x: 6, y: 0, reward: 2}
