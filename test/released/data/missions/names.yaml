format: 1
name: names
start: "007"
goal: "null"
budget: 50
max_risk: 0.05
speed: 1
cost: {model: shifted_exponential, alpha: 0.5}
vertices:
  - {id: "007", x: 0, y: 0}
  - {id: "1.10", x: 1, y: 0}
  - {id: "no", x: 2, y: 0}
  - {id: "null", x: 3, y: 0}
  - {id: Küche 2, x: 4, y: 0}
  - {id: "a: b, #c", x: 5, y: 0}
  - {id: 倉庫, x: 6, y: 0}
