"""Says how each group of the benchmark is measured. The command prints this under the group's table."""

LEGENDS = {
    "operators": """\
Measured is the median wall time of a whole `apply` call with suggested values, taking turns with the
yardstick. The kernels are compiled, but each call gets a new `Image`, so it reuses no stage or statistic.
Peak is the rise in resident memory during one more call, result included.
The "further cutoff" rows do reuse the image, after one `apply` at the suggested wavelength. They give the
slower of the wavelengths 200 and 800: as a whole `apply`, and as the exact `render` that a pane asks for,
which is the whole grid at a quarter of its resolution. `ppdrc` is from the phasecongruency package, and gets
the survey with its mean in the gaps. `volumetric` runs on the CT with invalid padding around the scanned
circle, and with that padding set to air. A virtual machine may be slow to supply fresh memory after a pause,
which shows in the first row after each yardstick.""",
    "window": """\
The yardstick is one repaint of a pane-sized uint8 image in a bare pyqtgraph window, timed before and after
the drags. The viewer paints two such panes, which uses up a target of 2× before any other work.
Measured is the median time from a mouse move until every pane, and the profile plot, has painted its result;
95th is the 95th percentile. Drafts counts the pictures that were drafts or blends. Settled runs from the last
move to the exact picture of the whole plane; for loading and export it is their whole time.
A stall is the longest gap between the beats of a 2 ms timer on the GUI thread.""",
    "startup": """\
Times run from the start of a process to its first paint, beside a bare pyqtgraph window. The empty window's
figure is a median of five. The others are single runs, in which the yardstick alone varies by a factor of
two. A first run has an empty NUMBA_CACHE_DIR, and the second finds its kernels there.""",
    "memory": """\
The long CT is a DICOM series. Its figure is the peak resident memory above that of the empty window, and its
yardstick is twice the int16 voxels plus the cache's budget. The other rows compare the peak of the whole
process in the second half of the work with that in the first. The slider moves are those of `pyramid` on the
radiograph. The files are the four images in turn, at a quarter of their samples.""",
    "growth": """\
Each operator runs on ten times the samples, with its own time and memory at the usual size as the yardstick.
Then the window opens a survey of 100 million samples, where every row is held to six repaints, the loosest of
the window's targets.""",
}
