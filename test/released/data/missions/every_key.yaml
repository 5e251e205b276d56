# Every key but complete and metric.
format: 1
name: "night round: east"
start: dock
goal: shed
budget: 600.5
max_risk: 0.02
speed: 0.5
cost: {model: lognormal, cv: 0.35}
frame: site/map
origin: {latitude: 45.0625, longitude: -7.5}
vertices:
  - {id: dock, x: 0, y: 0, yaw: 0}
  - {id: pump, x: 12.5, y: -3, reward: 8, yaw: 1.57, service: 20}
  - {id: gate, x: 12.5, y: 9, reward: 3}
  - {id: shed, x: 1.0e-07, y: 14, reward: 0.30000000000000004}
edges:
  - {from: dock, to: pump}
  - {from: pump, to: dock, one_way: true, mean: 40}
  - {from: pump, to: gate, cost: {model: gamma, cv: 0.2}}
  - {from: gate, to: shed, one_way: true, mean: 20, cost: {model: shifted_exponential, alpha: 0.8}}
  - {from: shed, to: dock, cost: {model: empirical, samples: [31, 33, 32.5, 95]}}
  - {from: gate, to: dock, cost: {model: deterministic}}
  - {from: shed, to: pump, cost: {model: lognormal, cv: 1.5}}
