"""What shop a step rule describes, in plain Python. Nothing here is compiled.

``hooks`` says which methods a class declares. ``form`` holds what they say of one instance, with
its ``deliveries`` and its batches' ``routes``. ``rule`` runs the user's Python as it is, ``timing``
lays a plan out, and ``checker`` checks a schedule.
"""
