"""Each rule, from a real program's calls to the report: it fires on the fault and is silent once that is mended."""

import pytest

from glsl import ALL, C, F, V
from puppet import COMPUTE, Script

both = pytest.mark.parametrize("faulty", [True, False], ids=["faulty", "mended"])


def verdict(rule, faulty):
    return rule if faulty else None


@both
def test_size_limit(judge, faulty):
    script = Script()
    script.layout((V, 0, 64), (F, 64, 72 if faulty else 64))
    judge.expect(script, verdict("size-limit", faulty), severity="error", bytes=[[128, 136]], draw=None)


@both
def test_portable_limit(judge, faulty):
    script = Script()
    script.layout((V, 0, 96 if faulty else 64))
    judge.expect(script, verdict("portable-limit", faulty), "--limit", 64, severity="error", bytes=[[64, 96]])


@pytest.mark.parametrize("ranges", [[(V, 2, 8)], [(V, 0, 6)], [(V, 0, 0)], [(0, 0, 4)], [(V, 0, 4), (V | F, 8, 4)]],
                         ids=["offset", "size", "empty", "no-stage", "stage-twice"])
def test_bad_range(judge, ranges):
    script = Script()
    script.layout(*ranges)
    judge.expect(script, "bad-range", severity="error")


@both
def test_bad_range_of_a_push(judge, faulty):
    script = Script()
    script.submit(script.primary().push(script.layout((V, 0, 16)), V, 6 if faulty else 8, 1))
    judge.expect(script, verdict("bad-range", faulty), vuid="VUID-vkCmdPushConstants-offset-00368")


def test_bad_push(judge):
    script = Script()
    null_layout = script.layout((V, 0, 4), described=True)
    script.submit(script.primary().push(null_layout, V, 0, 1))
    judge.expect(script, "bad-push", severity="error")


def test_bad_shader(judge):
    script = Script()
    layout = script.layout((C, 0, 4))
    pipeline = script.pipeline(layout, script.shader(C, "float a;", "p.a", keep_words=31))
    script.submit(script.primary().bind(pipeline).push(layout, C, 0, 1).dispatch())
    judge.expect(script, "bad-shader", stages=["compute"], vuid="VUID-VkShaderModuleCreateInfo-pCode-08737")


@pytest.mark.parametrize("size, reads, severity", [(4, (0, 4), "error"), (4, (0,), "warning"), (8, (0, 4), None)])
def test_block_outside_range(judge, size, reads, severity):
    script = Script()
    members = "layout(offset = 0) float at0; layout(offset = 4) float at4;"
    script.pipeline(script.layout((C, 0, size)), script.shader(C, members, *(f"p.at{offset}" for offset in reads)))
    judge.expect(script, verdict("block-outside-range", severity), severity=severity, bytes=[[4, 8]], members=["at4"])


@both
def test_a_specialization_constant_sizes_the_block(judge, faulty):
    script = Script()
    shader = script.shader(C, "float weights[count];", "p.weights[index]")
    script.pipeline(script.layout((C, 0, 12)), shader, constant=5 if faulty else 3)
    judge.expect(script, verdict("block-outside-range", faulty), bytes=[[12, 20]], members=["weights"])


@both
def test_push_outside_range(judge, faulty):
    script = Script()
    script.submit(script.primary().push(script.layout((V, 0, 8)), V, 4 if faulty else 0, 1, 2))
    judge.expect(script, verdict("push-outside-range", faulty), bytes=[[8, 12]], stages=["vertex"])


@both
def test_overlap_missing_stage_is_the_only_finding_of_its_push(judge, faulty):
    script = Script()
    layout = script.layout((V, 0, 8), (F, 4, 4))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(V, 0, 4), script.reader(F, 4)))
    if faulty:
        buffer.push(layout, V, 0, 1, 2)
    else:
        buffer.push(layout, V, 0, 1).push(layout, V | F, 4, 2)
    script.submit(buffer.draw())
    judge.expect(script, verdict("overlap-missing-stage", faulty), bytes=[[4, 8]],
                 vuid="VUID-vkCmdPushConstants-offset-01796")


@both
def test_overlap_clobber(judge, faulty):
    script = Script()
    offset = 0 if faulty else 4
    drawing, computing = script.layout((V, 0, 4)), script.layout((C, offset, 4))
    buffer = script.primary().bind(script.pipeline(drawing, script.reader(V, 0)))
    buffer.bind(script.pipeline(computing, script.reader(C, offset)))
    script.submit(buffer.push(drawing, V, 0, 1).push(computing, C, offset, 2).dispatch().draw())
    judge.expect(script, verdict("overlap-clobber", faulty), severity="warning", draw=1, members=["at0"])


@both
def test_overlap_alias(judge, faulty):
    script = Script()
    fragment = script.shader(F, "uint flags;", "p.flags") if faulty else script.reader(F, 0)
    script.pipeline(script.layout((V | F, 0, 4)), script.reader(V, 0), fragment)
    judge.expect(script, verdict("overlap-alias", faulty), severity="warning", bytes=[[0, 4]])


@pytest.mark.parametrize("maintenance4, severity", [(False, "error"), (True, "warning")])
def test_undefined_read_counts_its_repeats(judge, maintenance4, severity):
    script = Script(maintenance4=maintenance4)
    layout = script.layout((C, 0, 8))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0, 4))).push(layout, C, 0, 1)
    buffer.dispatch().dispatch().push(layout, C, 4, 2).dispatch()
    script.submit(buffer, buffer)
    judge.expect(script, "undefined-read", severity=severity, bytes=[[4, 8]], members=["at4"], count=4, draw=0)


@both
@pytest.mark.parametrize("loss", ["secondary", "subpass", "subpass2"])
def test_undefined_read_after_a_loss(judge, faulty, loss):
    script = Script()
    layout = script.layout((C, 0, 4))
    buffer = script.primary().push(layout, C, 0, 1)
    if loss == "secondary":
        buffer.execute(script.secondary())
    else:
        version = {"version2": True} if loss == "subpass2" else {}
        with buffer.render_pass(script.make("render-pass", views=[3], **version), **version):
            pass
    if not faulty:
        buffer.push(layout, C, 0, 1)
    script.submit(buffer.bind(script.pipeline(layout, script.reader(C, 0))).dispatch())
    judge.expect(script, verdict("undefined-read", faulty), severity="error", bytes=[[0, 4]])


@pytest.mark.parametrize("views, rule", [(3, "undefined-read"), (0, None)])
def test_only_a_multiview_subpass_loses_what_the_one_before_had(judge, views, rule):
    script = Script()
    layout = script.layout((V, 0, 4))
    render_pass = script.make("render-pass", views=[views, views])
    pipeline = script.pipeline(layout, script.reader(V, 0), render_pass=render_pass, subpass=1)
    buffer = script.primary()
    with buffer.render_pass(render_pass):
        buffer.push(layout, V, 0, 1).say("next-subpass").bind(pipeline).draw()
    script.submit(buffer)
    judge.expect(script, rule)


@both
def test_stale_layout(judge, faulty):
    script = Script()
    layout, other = script.layout((C, 0, 8)), script.layout((C, 0, 12 if faulty else 8))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0, 4)))
    script.submit(buffer.push(other, C, 0, 1, 2).push(layout, C, 0, 3).dispatch())
    judge.expect(script, verdict("stale-layout", faulty), severity="error", bytes=[[4, 8]])


@both
def test_stale_leftover(judge, faulty):
    script = Script()
    layout = script.layout((C, 0, 4))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1).dispatch()
    buffer.bind(script.pipeline(layout, script.shader(C, "uint flags;", "p.flags")))
    if not faulty:
        buffer.push(layout, C, 0, 2)
    script.submit(buffer.dispatch())
    judge.expect(script, verdict("stale-leftover", faulty), severity="warning", members=["flags"], draw=1)


@both
@pytest.mark.parametrize("other_set", [0, 1], ids=["replaced", "disturbed"])
def test_disturbed_set(judge, faulty, other_set):
    script = Script()
    layout, other = script.layout((C, 0, 4)), script.layout((C, 0, 8 if faulty else 4))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1)
    buffer.say("bind-set", point=COMPUTE, layout=layout).say("bind-set", point=COMPUTE, layout=other, set=other_set)
    script.submit(buffer.say("draw", call="vkCmdDispatch"))
    judge.expect(script, verdict("disturbed-set", faulty), vuid="VUID-vkCmdDispatch-None-08600", stages=["compute"])


@both
def test_padding_mismatch(judge, faulty):
    script = Script()
    layout = script.layout((C, 0, 16))
    pipeline = script.pipeline(layout, script.shader(C, "float time; vec2 size;", "p.time", "p.size.y"))
    values = (1, 2, 3) if faulty else (1, 0, 2, 3)
    script.submit(script.primary().bind(pipeline).push(layout, C, 0, *values).dispatch())
    judge.expect(script, verdict("padding-mismatch", faulty), severity="warning")


@both
def test_waste_gives_notes_only(judge, faulty):
    script = Script()
    layout = script.layout((C, 0, 8 if faulty else 4))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1).dispatch()
    if faulty:
        buffer.push(layout, C, 0, 1).dispatch().push(layout, C, 0, 2)
    script.submit(buffer)
    judge.expect(script, None)
    notes = {finding["rule"] for finding in judge.report["findings"]}
    assert notes == ({"redundant-push", "dead-push", "unread-bytes"} if faulty else set())


def test_one_range_for_all_stages_and_partial_pushes_are_fine(judge):
    script = Script()
    layout = script.layout((ALL, 0, 8))
    pipelines = [script.pipeline(layout, script.reader(V, 0), script.reader(F, 4)),
                 script.pipeline(layout, script.reader(C, 0, 4))]
    buffer = script.primary().push(layout, ALL, 0, 1, 2).bind(*pipelines).draw().dispatch()
    script.submit(buffer.push(layout, ALL, 4, 3).bind(*pipelines).dispatch().draw())
    judge.expect(script, None)
    assert judge.totals() == (4, 2)
