format: 1
name: doors
start: dock
goal: end
budget: 70
max_risk: 0.1
speed: 1
cost: {model: deterministic}
vertices:
  - {id: dock, x: 0, y: 0}
  - {id: hall, x: 10, y: 0, reward: 1}
  - {id: lab, x: 20, y: 0, reward: 4}
  - {id: end, x: 30, y: 0}
edges:
  - {from: dock, to: hall, one_way: true, cost: {model: empirical, samples: [9, 10, 11, 30]}}
  - {from: hall, to: lab, one_way: true, cost: {model: empirical, samples: [10, 12, 12, 35]}}
  - {from: lab, to: end, one_way: true}
