"""The parts of `nav2_bridge_node`."""
