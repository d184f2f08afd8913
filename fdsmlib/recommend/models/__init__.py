"""The models, one in each file.

Each has a function ``fit`` that takes a training `Task` and returns what it `Learned`. A new model also needs
an entry in `training.MODELS`, and its defaults and the values to tune in `settings.recommend`.
"""
