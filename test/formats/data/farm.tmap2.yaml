name: farm
nodes:
- meta: {node: Gate}
  node:
    name: Gate
    parent_frame: map
    pose:
      position: {x: 1.0, y: 2.0, z: 0.0}
      orientation: {w: 0.7071068, x: 0.0, y: 0.0, z: 0.7071068}
    edges:
    - {edge_id: in, node: Row1, config: &none []}
- meta: {node: Row1}
  node:
    name: Row1
    parent_frame: map
    pose:
      position: {x: 4.0, y: 6.0, z: 0.0}
      orientation: {w: 0.0, x: 0.0, y: 0.0, z: 0.0}
    edges:
    - {edge_id: out, node: Gate, config: *none, properties: {max_speed: 0.5}}
    - {edge_id: onward, node: Row2, config: *none}
- meta: {node: Row2}
  node:
    name: Row2
    parent_frame: map
    pose:
      position: {x: 4.0, y: 9.0, z: 0.0}
      orientation: {w: 1.0, x: 0.0, y: 0.0, z: 0.0}
    edges: []
