format: 1
name: yard
start: dock
goal: end
budget: 85
max_risk: 0.05
speed: 1
cost: {model: lognormal, cv: 0.3}
vertices:
  - {id: dock, x: 0, y: 0}
  - {id: hall, x: 10, y: 0, reward: 1}
  - {id: pump, x: 20, y: 0, reward: 8, service: 5}
  - {id: gate, x: 20, y: 10, reward: 4}
  - {id: shed, x: 10, y: 10, reward: 2}
  - {id: end, x: 0, y: 10}
edges:
  - {from: dock, to: hall, one_way: true}
  - {from: hall, to: pump}
  - {from: pump, to: gate, one_way: true}
  - {from: gate, to: shed, one_way: true}
  - {from: hall, to: shed, one_way: true}
  - {from: shed, to: end, one_way: true}
