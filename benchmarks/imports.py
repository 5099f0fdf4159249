"""What importing inbore's array API adds to NumPy and SciPy. The target is under 0.1 s."""


class Import:
    repeat, rounds = 15, 1

    def timeraw_array_api(self):
        return "from inbore import erp, gradient, pulse, timing", "import numpy, scipy"

    def timeraw_numpy_and_scipy(self):
        return "import numpy, scipy"
