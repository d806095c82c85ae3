import pel
import pytest

AGAIN = 'let die = 1d6 in best ["keep", "again"] (\\move. if move == "keep" then die else 1d6)'
UMBRELLA = """<smile><nodes>
<cpt id="Rain"><state id="yes"/><state id="no"/><probabilities>0.3 0.7</probabilities></cpt>
<decision id="Take"><state id="yes"/><state id="no"/></decision>
<utility id="Comfort"><parents>Rain Take</parents><utilities>-4 -10 -4 0</utilities></utility>
</nodes></smile>"""


def test_a_policy_has_python_values():
    model = pel.compile(AGAIN)
    result = model.exact(policy=True)
    assert result.mean == pytest.approx(4.25)
    assert result.policy == model.policy() == model.run(policy=True).policy
    assert [each.chosen for each in result.policy] == ["again"] * 3 + ["keep"] * 3
    last = result.policy[-1]
    assert last.values == {"die": 6}
    assert last.moves == pytest.approx({"keep": 6, "again": 3.5})
    assert last.reached == pytest.approx(1 / 6)
    assert model.exact().policy is None


def test_a_network_decides_by_what_is_observed():
    network = pel.Network(UMBRELLA, "umbrella.xdsl")
    assert network.decide().expected_utility == pytest.approx(-3)
    informed = network.decide({"Rain": "yes"})
    assert informed.expected_utility == pytest.approx(-4)
    assert informed.policy[0].chosen == "yes"
    assert informed.parts["Take"]["yes"] == 1
