"""The machining science: arrays and numbers in, results out.

Import a model by its own name (`lathewatch.models.turning`), so that only its libraries load.
"""
