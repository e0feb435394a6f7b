"""A running follower: one input, the engine, the stage and the outputs, wired together."""
