from bench.study import study


def test_the_short_study_meets_every_target():
    figures = list(study(pumps_a_shape=60, windows=150))
    assert [str(figure) for figure in figures if not figure.met] == []
