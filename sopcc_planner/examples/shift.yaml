# A solar farm's inspection robot, in metres and percent of its battery. It takes three charges to see it all.
format: 2
name: shift
start: dock
goal: dock
budget: 80
rounds: 3
max_risk: 0.02
speed: 10  # metres for each percent
cost: {model: lognormal, cv: 0.12}
vertices:
  - {id: dock, x: 0, y: 0, yaw: 0}
  - {id: inverter, x: 30, y: 20, reward: 9, service: 2, task: take_photo}
  - {id: north_1, x: -40, y: 110, reward: 4, service: 2, task: take_photo}
  - {id: north_2, x: -30, y: 210, reward: 6, service: 2, task: take_photo}
  - {id: north_3, x: 50, y: 190, reward: 5, service: 2, task: take_photo}
  - {id: east_1, x: 130, y: -10, reward: 3, service: 2, task: take_photo}
  - {id: east_2, x: 220, y: -20, reward: 7, service: 2, task: take_photo}
  - {id: east_3, x: 170, y: -100, reward: 4, service: 2, task: take_photo}
  - {id: west_1, x: -100, y: -50, reward: 2, service: 2, task: take_photo}
  - {id: west_2, x: -200, y: -60, reward: 5, service: 2, task: take_photo}
  - {id: west_3, x: -140, y: -150, reward: 3, service: 2, task: take_photo}
