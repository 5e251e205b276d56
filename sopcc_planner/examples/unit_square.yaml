# The paper's setting: random places and rewards in the unit square, on a complete graph.
format: 1
name: unit_square
start: v0
goal: v19
budget: 2
max_risk: 0.05
speed: 1
cost: {model: shifted_exponential, alpha: 0.5}
vertices:
  - {id: v0, x: 0.129, y: 0.499}
  - {id: v1, x: 0.601, y: 0.029, reward: 0.19}
  - {id: v2, x: 0.928, y: 0.07, reward: 0.17}
  - {id: v3, x: 0.948, y: 0.622, reward: 0.4}
  - {id: v4, x: 0.511, y: 0.663, reward: 0.31}
  - {id: v5, x: 0.138, y: 0.788, reward: 0.69}
  - {id: v6, x: 0.512, y: 0.817, reward: 0.57}
  - {id: v7, x: 0.981, y: 0.205, reward: 0.58}
  - {id: v8, x: 0.484, y: 0.353, reward: 0.61}
  - {id: v9, x: 0.235, y: 0.802, reward: 0.87}
  - {id: v10, x: 0.129, y: 0.467, reward: 0.31}
  - {id: v11, x: 0.083, y: 0.896, reward: 0.46}
  - {id: v12, x: 0.148, y: 0.673, reward: 0.24}
  - {id: v13, x: 0.901, y: 0.217, reward: 0.08}
  - {id: v14, x: 0.201, y: 0.346, reward: 0.5}
  - {id: v15, x: 0.906, y: 0.697, reward: 0.37}
  - {id: v16, x: 0.017, y: 0.16, reward: 1}
  - {id: v17, x: 0.46, y: 0.691, reward: 0.1}
  - {id: v18, x: 0.034, y: 0.846, reward: 0.61}
  - {id: v19, x: 0.309, y: 0.317}
