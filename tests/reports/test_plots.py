from pathlib import Path

import numpy as np
from matplotlib.image import imread

from ptoemu.reports.plot import canvas, save


def test_a_line_drawn_in_pieces_looks_as_it_does_whole():
    def drawn():
        figure, time = canvas(8, 4), np.linspace(0, 60, 1700)
        panel = figure.subplots()
        panel.plot(time, np.sin(3 * time), color="black", label="wave")
        panel.axvline(30, color="red", lw=3)
        panel.legend(loc="upper right")
        return figure

    drawn().savefig("whole.png", dpi=100)
    save(drawn(), Path("pieces.png"), 100)
    assert np.count_nonzero(abs(imread("whole.png") - imread("pieces.png")) > 0.7) == 0
