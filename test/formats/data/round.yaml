format: 1
name: Hütte
start: no
goal: 007
budget: 1e3
max_risk: 0.02
speed: 0.5
cost: {model: lognormal, cv: 0.35}
vertices:
  - {id: no, x: 0, y: 0}
  - {id: 007, x: 3, y: 4, reward: 8, service: 2.5}
  - {id: 1.10, x: 3, y: 9, reward: 3, yaw: -1.5}
  - {id: null, x: -1, y: 9}
  - {id: on, x: -1, y: 2}
edges:
  - {from: no, to: 007}
  - {from: 007, to: 1.10, one_way: true, mean: 20}
  - {from: 1.10, to: null, cost: {model: empirical, samples: [31, 33, 32, 96]}}
  - {from: null, to: on, cost: {model: gamma, cv: 0.2}}
  - {from: on, to: no}
