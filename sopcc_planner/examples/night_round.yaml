# A guard robot's round of a small plant, in metres and seconds. A slow night leaves no time for some stops.
format: 1
name: night_round
start: dock
goal: dock
budget: 260
max_risk: 0.02
speed: 0.5
cost: {model: lognormal, cv: 0.3}
vertices:
  - {id: dock, x: 0, y: 0, yaw: 0}
  - {id: hall, x: 8, y: 0, reward: 1}
  - {id: pump, x: 16, y: -3, reward: 8, service: 15}  # reading the gauge takes 15 s
  - {id: boiler, x: 24, y: 2, reward: 6}
  - {id: tanks, x: 33, y: -2, reward: 5}
  - {id: gate, x: 23, y: 12, reward: 4}
  - {id: shed, x: 29, y: 19, reward: 3}
  - {id: yard, x: 12, y: 10, reward: 2}
  - {id: store, x: 2, y: 11, reward: 5}
edges:
  - {from: dock, to: hall}
  - {from: hall, to: pump}
  - {from: hall, to: yard}
  - {from: pump, to: boiler}
  - {from: boiler, to: tanks}
  - {from: boiler, to: gate, one_way: true, mean: 25}  # a ramp, driven upward only
  - {from: gate, to: shed}
  - {from: gate, to: yard}
  - {from: yard, to: store}
  - {from: store, to: dock, cost: {model: empirical, samples: [22, 23, 23, 24, 25, 26, 48]}}  # a slow door
