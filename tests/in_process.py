"""Workers for a sweep or a chart that need no process of their own."""

from concurrent.futures import Future


class Here:
    """Workers that solve in this process, and count."""

    jobs = 1

    def __init__(self):
        self.solved = []

    def submit(self, function, variant, setup):
        self.solved.append(variant.case)
        future = Future()
        future.set_result(function(variant, setup))
        return future

    def close(self):
        pass
