format: 1
name: samples
start: a
goal: a
budget: 50
max_risk: 0.05
speed: 1
cost: {model: empirical, samples: [4, 5, 9]}
metric: att
vertices:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 3, y: 4.2, reward: 1}
  - {id: c, x: 6, y: 0, reward: 2}
