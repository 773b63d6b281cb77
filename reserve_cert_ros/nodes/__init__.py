"""Thin rclpy shells; the only place that imports rclpy.

An executable is a small module (`certifier`) whose `main` hands `runner.run` a function that
imports and builds its node (`certifier_node`), so that signals are handled during the slow imports.

    runner.run(build)                         a node's whole `main`: signals, errors, exit code
    runner.session()                          the same for a command that drives its own loop
    parameters.declare(node, Settings)        parameters from a settings dataclass; returns one
    parameters.follow(node, settings, apply)  calls `apply(changes)` after a valid change
    messages.to_message(Type, fields)         a nested dict as a message, with every type right
    messages.publisher(node, topic)           a function that publishes such dicts
    qos.INPUT, qos.OUTPUT, qos.LATCHED
"""
