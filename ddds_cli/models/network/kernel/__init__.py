"""One exact event loop for every network. A network is tables, so a new one compiles nothing.

A stored particle is a list of items: jobs, sources and machines that may break. An item holds
when its present activity began, never when it will end. To advance a particle, the loop loads its
items into a workspace that fits the processor's cache, draws the time left of each given the time
already spent, handles events in time order, and stores the items anew. So copies of a particle
diverge at once, and a span may be cut anywhere without changing the law of what happens.

All numbers are constant within a call; the caller cuts time where a profile or roster changes.
Each particle has a random stream of its own, so results do not depend on the number of threads.
"""
