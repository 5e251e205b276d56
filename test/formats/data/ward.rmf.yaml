building_name: ward
levels:
  Ground:
    lanes:
    - [0, 1, {speed_limit: 0.25}]
    - [1, 0, {speed_limit: 0}]
    - [0, 2, {door_name: lobby}]
    - [2, 0, {door_name: lobby}]
    vertices:
    - [0.0, 0.0, {name: ''}]
    - [3.0, 4.0, {name: bay, is_charger: true}]
    - [0.0, 6.0, {name: '', lift: east}]
  Roof:
    lanes: []
    vertices: []
  Upper:
    lanes:
    - [0, 1, {}]
    - [1, 0, {}]
    vertices:
    - [0.0, 6.0, {name: '', lift: east}]
    - [8.0, 6.0, {name: pharmacy}]
