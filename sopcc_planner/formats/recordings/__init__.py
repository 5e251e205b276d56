"""Streams the poses and battery levels of a recording: a ROS bag, or a track as text."""
