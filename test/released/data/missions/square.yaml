format: 1
name: square
start: dock
goal: dock
budget: 70
max_risk: 0.05
speed: 1
cost: {model: gamma, cv: 0.3}
vertices:
  - {id: dock, x: 0, y: 0}
  - {id: a, x: 10, y: 0, reward: 1}
  - {id: b, x: 10, y: 10, reward: 2}
  - {id: c, x: 0, y: 10, reward: 4}
