"""The distributions, correlation and fields of [[random]], and what is refused."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

import limitfe
from limitfe.certify.tiling import check_mesh
from limitfe.studies.probability import random_fields
from limitfe.studies.probability.classification import Ranking, can_rank, rank_of
from limitfe.studies.probability.inputs import draw_scores, values_at
from limitfe.studies.probability.sampling import RampsAndCrust, RandomCase, SampleBuilder
from limitfe.studies.probability.summary import sampling_interval

C, PHI, WEIGHT = (f"materials.soil.{key}" for key in ("cohesion", "friction_angle", "unit_weight"))


def random(key=C, **more):
    spread = {} if "standard_deviation" in more else {"cov": 0.3}
    return {"key": key, "distribution": "lognormal"} | spread | more


def random_case(*randoms, soil=(), **tables):
    data = {
        "slope": {"height": 5, "angle": 45, "depth_factor": 1.5},
        "materials": {
            "soil": {"unit_weight": 20, "cohesion": 10, "friction_angle": 25, **dict(soil)}
        },
        "random": list(randoms),
    }
    return RandomCase.of(limitfe.from_dict(data | tables), seed=1)


def test_samples_have_the_stated_means_deviations_and_correlation():
    source = random_case(
        random(cov=0.8, correlation={"Materials": {"soil": {"friction_angle": -0.5}}}),
        random(PHI, distribution="normal", standard_deviation=3),
        random(WEIGHT, distribution="uniform", cov=0.05, correlation={PHI: 0.3}),
    )
    scores = draw_scores(source.correlation, 1, 400_000)
    values = values_at(source.inputs, scores)
    assert values.mean(axis=0) == pytest.approx([10, 25, 20], rel=0.005)
    assert values.std(axis=0) == pytest.approx([8, 3, 1], rel=0.01)
    assert np.corrcoef(values.T)[[0, 0, 1], [1, 2, 2]] == pytest.approx([-0.5, 0, 0.3], abs=0.006)
    # Between a lognormal and a normal, the scores' correlation has a closed form.
    assert source.correlation[0, 1] == pytest.approx(-0.5 * 0.8 / math.sqrt(math.log(1.64)))
    assert draw_scores(source.correlation, 1, 7) == pytest.approx(scores[:7], abs=1e-14)


def test_limits_truncate_a_distribution_and_pile_nothing_on_them():
    source = random_case(random(distribution="normal", minimum=10))
    values = values_at(source.inputs, draw_scores(source.correlation, 1, 100_000))
    assert values.min() > 10
    assert values.mean() == pytest.approx(10 + 3 * math.sqrt(2 / math.pi), rel=0.002)


def test_both_ends_of_a_pressure_vary_together():
    load = {"from": [6, 5], "to": [8, 5], "pressure": [10, 30]}
    builder = SampleBuilder(random_case(random("loads[1].pressure"), loads=[load]))
    assert builder.case(np.array([40.0])).loads[0].pressure == (20, 60)


@pytest.mark.parametrize(
    ("randoms", "message"),
    [
        ([], "nothing is random"),
        ([random("materials.soil.cohesoin")], "no value for 'cohesoin'.*cohesion"),
        ([random("materials.sand.cohesion")], "no material called 'sand'"),
        ([random("loads[1].pressure")], "no entry 1"),
        ([random("materials.soil")], "not a measured number"),
        ([random("analysis.gap_percent")], "cannot be random"),
        ([random("seismic.kh")], "lognormal mean must be above 0"),
        ([random("seismic.kv", distribution="normal")], "give a standard_deviation"),
        ([random(cov=30)], "for 30% write 0.3"),
        ([random(cov=0.3, standard_deviation=2)], "one of cov and standard_deviation"),
        ([random(minimum=100)], "leave almost nothing"),
        ([random(), random(C.upper())], "sets it too"),
        ([random(correlation={PHI: 0.5})], "not the key of another"),
        ([random(correlation={PHI: 0.5}), random(PHI, correlation={C: 0.4})], "different values"),
        ([random(cov=1, correlation={PHI: -0.95}), random(PHI)], "allow only"),
        (
            [
                random(correlation={PHI: 0.8, WEIGHT: 0.8}),
                random(PHI, correlation={WEIGHT: -0.8}),
                random(WEIGHT),
            ],
            "contradict",
        ),
        ([random(PHI, fluctuation=3)], "a field must be"),
        ([random(spacing=1)], "needs its fluctuation"),
        ([random(fluctuation=3), random(PHI, correlation={C: 0.4})], "a field cannot"),
    ],
)
def test_a_faulty_input_is_refused_by_name(randoms, message):
    with pytest.raises(limitfe.CaseError, match=message):
        random_case(*randoms)


def test_an_error_names_its_entry():
    with pytest.raises(limitfe.CaseError) as caught:
        random_case(random(), random(PHI, correlation={WEIGHT: 0.5}))
    (error,) = caught.value.diagnostics
    assert (error.code, error.key) == ("unknown_name", "random[2].correlation")


def test_a_field_is_refused_in_3d_and_where_it_is_too_fine():
    with pytest.raises(limitfe.CaseError, match="2D only"):
        random_case(random(fluctuation=3), plan={"width": 10})
    builder = SampleBuilder(random_case(random(fluctuation=0.05)))
    with pytest.raises(limitfe.CaseError, match="give a spacing of at least"):
        builder.lattice(builder.build(builder.source.case))


@pytest.mark.parametrize(
    ("kind", "correlation"),
    [("exponential", lambda d: np.exp(-2 * d)), ("gaussian", lambda d: np.exp(-np.pi * d**2))],
)
def test_a_field_has_the_stated_mean_variance_and_correlation(kind, correlation):
    variable = random_case(random(fluctuation=[40, 4], autocorrelation=kind)).inputs[0]
    lags = np.array([[0, 0], [10, 0], [20, 0], [0, 1], [0, 2], [0, 12]])
    places = 1000 * np.random.default_rng(0).random((60, 1, 2)) * [40, 4]
    points = (places + lags).reshape(-1, 2)
    scores = [random_fields.realise(variable.given, [1, number], points) for number in range(40)]
    values = variable.at(np.reshape(scores, (-1, len(lags))))
    assert (values.mean(), values.std()) == pytest.approx((10, 3), abs=0.15)
    expected = correlation(np.hypot(*(lags / [40, 4]).T))
    assert np.corrcoef(np.log(values).T)[0] == pytest.approx(expected, abs=0.05)


def test_a_model_takes_the_field_at_its_nodes_and_only_in_its_material():
    regions = [
        {"material": "soil", "polygon": [[0, 2], [20, 2], [20, 8], [12, 8], [6, 4], [0, 4]]},
        {"material": "base", "polygon": [[0, 0], [20, 0], [20, 2], [0, 2]]},
    ]
    materials = {
        "soil": {"unit_weight": 20, "cohesion": 10, "cohesion_gradient": 2},
        "base": {"unit_weight": 20, "cohesion": 50},
    }
    builder = SampleBuilder(
        random_case(random(fluctuation=[8, 4]), slope=None, regions=regions, materials=materials)
    )
    ground = builder.build(builder.source.case)
    mesh = builder.lattice(ground).mesh
    check_mesh(ground.model, mesh)
    nodes = ground.model.frame.to_user(mesh.points)
    scores = builder.field_scores(0, 1, nodes)
    model = builder.with_fields(ground, {0: scores}).model
    cohesion, is_soil = (
        model.cohesion.at(mesh.patch[:, None], mesh.corners),
        model.material[mesh.patch] == 0,
    )
    expected = builder.source.inputs[0].at(scores) / 10 * (10 + 2 * (8 - nodes[:, 1]))
    assert cohesion[is_soil] == pytest.approx(expected[mesh.cells[is_soil]], rel=1e-7)
    assert cohesion[~is_soil] == pytest.approx(50)
    bounds = shapely.bounds(shapely.polygons(nodes[mesh.cells[is_soil]]))
    assert np.all(bounds[:, 2:] - bounds[:, :2] <= [2 * 2, 1 + 1e-6])


def test_more_friction_alone_does_not_rank_a_soil_as_stronger():
    source = random_case(random(), random(PHI))

    def rank(cohesion, friction):
        values = np.array([cohesion, friction], float)
        return rank_of(source, SampleBuilder(source).case(values), values)

    ranking = Ranking.of([(1, True, rank(10, 25)), (2, False, rank(5, 20))])
    assert ranking.find_proof(rank(13, 28)) == (1, True)
    assert ranking.find_proof(rank(10, 28)) is None  # it is weaker in tension
    assert ranking.find_proof(rank(4, 19)) == (2, False)
    assert ranking.find_proof(rank(5, 19)) is None
    assert can_rank(source)
    assert not can_rank(random_case(random(), random(WEIGHT)))
    assert not can_rank(random_case(random(PHI), soil={"dilation_angle": 0}))


def test_every_sample_has_the_ramps_of_the_means_and_pays_for_their_crust():
    loads = [{"from": [6, 5], "to": [8, 5], "pressure": 50}]
    source = random_case(random(), loads=loads)
    inherited = RampsAndCrust([[[0.01, 0.02]], [[0.5, 0.4]]], [0.05, 2.0, [0], [[0, 0, 1, 1]]], 0.9)
    builder = SampleBuilder(replace(source, inherited=inherited))
    for cohesion in (0.4, 40.0):
        model = builder.build(builder.case(np.array([cohesion]))).model
        assert model.mended.ramps.widths.tolist() == [[0.01, 0.02]]
        strengths = np.unique(model.corner_values(model.cohesion).round(9))
        assert strengths == pytest.approx(0.9 * (cohesion + np.array([0, 2])))


def test_the_sampling_interval_is_clopper_and_pearsons():
    assert sampling_interval(0, 0, 100) == pytest.approx([0, 1 - 0.025 ** (1 / 100)])
    assert sampling_interval(100, 100, 100) == pytest.approx([0.025 ** (1 / 100), 1])
    low, high = sampling_interval(3, 5, 40)

    def at_most(count, share):
        return sum(math.comb(40, k) * share**k * (1 - share) ** (40 - k) for k in range(count + 1))

    assert (1 - at_most(2, low), at_most(5, high)) == pytest.approx((0.025, 0.025))
