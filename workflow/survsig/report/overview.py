"""The network, its signature and its reliability, side by side."""

from survsig.answers.tables import Reliability
from survsig.report import canvas
from survsig.report.canvas import Plot
from survsig.report.curves import draw_reliability
from survsig.report.network_plot import Drawing
from survsig.report.signature_plot import draw_signature
from survsig.store.signature import Signature
from survsig.study import Study

WIDTH = 11.6


def overview_plot(study: Study, signature: Signature, table: Reliability) -> Plot:
    drawing = Drawing(study, scale=0.65)
    keys = drawing.keys()[: len(study.names)]
    columns, foot = canvas.legend_shape([label for _, label in keys], 3.4)
    figure = canvas.blank(WIDTH, 3.2 + foot)
    network = canvas.panel(figure, 0.1, foot, WIDTH - 3.3, 0.35)
    if signature.layout.size:
        phi = canvas.panel(figure, 4.1, 0.52, WIDTH - 6.9, 0.35)
        draw_signature(phi, canvas.panel(figure, 7.0, 0.52, WIDTH - 7.13, 0.35), signature)
        title = "survival signature" + ", one slice" * (len(study.names) > 2)
        phi.set_title(title, color=canvas.INK)
    curve = canvas.panel(figure, 8.55 if signature.layout.size else 4.6, 0.52, 0.2, 0.35)
    drawing.onto(network)
    canvas.legend(figure, keys, columns, centre=1.7 / WIDTH)
    draw_reliability(curve, table)
    network.set_title("network", color=canvas.INK)
    curve.set_title("reliability", color=canvas.INK)
    return figure
