# A plant's inspection robot, in metres, seconds and percent. It reads 25 gauges a day, three of them between
# 09:00 and 09:30. One charge does not last the day, and the robot has to be home by 16:00.
format: 3
name: gauges
start: dock
goal: dock
start_time: '08:00'
budget: 8h
rounds: forever
max_risk: 0.01
speed: 0.5
cost: {model: lognormal, cv: 0.2}
battery: {capacity: 100, reserve: 15, per_second: 0.005, per_metre: 0.04, charge_rate: 0.012}
vertices:
  - {id: dock, x: 0, y: 0, yaw: 0}
  - {id: boiler_1, x: 58, y: 46, reward: 5, service: 5min, required: true, window: ['09:00', '09:30']}
  - {id: boiler_2, x: 122, y: 77, reward: 5, service: 5min, required: true, window: ['09:00', '09:30']}
  - {id: boiler_3, x: 58, y: 64, reward: 2, service: 5min}
  - {id: boiler_4, x: 64, y: 91, reward: 2, service: 5min}
  - {id: boiler_5, x: 60, y: 60, reward: 3, service: 5min}
  - {id: pump_1, x: -126, y: 68, reward: 5, service: 5min, required: true, window: ['09:00', '09:30']}
  - {id: pump_2, x: -99, y: 101, reward: 2, service: 5min}
  - {id: pump_3, x: -139, y: 73, reward: 2, service: 5min}
  - {id: pump_4, x: -139, y: 15, reward: 3, service: 5min}
  - {id: pump_5, x: -77, y: 42, reward: 1, service: 5min}
  - {id: tank_1, x: 245, y: -52, reward: 1, service: 5min}
  - {id: tank_2, x: 207, y: -35, reward: 2, service: 5min}
  - {id: tank_3, x: 229, y: -71, reward: 1, service: 5min}
  - {id: tank_4, x: 173, y: -46, reward: 2, service: 5min}
  - {id: tank_5, x: 184, y: -48, reward: 3, service: 5min}
  - {id: chiller_1, x: -78, y: -128, reward: 1, service: 5min}
  - {id: chiller_2, x: -85, y: -120, reward: 3, service: 5min}
  - {id: chiller_3, x: -46, y: -134, reward: 1, service: 5min}
  - {id: chiller_4, x: -66, y: -127, reward: 3, service: 5min}
  - {id: chiller_5, x: -26, y: -186, reward: 2, service: 5min}
  - {id: stack_1, x: 30, y: 218, reward: 3, service: 5min}
  - {id: stack_2, x: 8, y: 238, reward: 3, service: 5min}
  - {id: stack_3, x: 73, y: 200, reward: 1, service: 5min}
  - {id: stack_4, x: 46, y: 211, reward: 1, service: 5min}
  - {id: stack_5, x: 13, y: 191, reward: 2, service: 5min}
