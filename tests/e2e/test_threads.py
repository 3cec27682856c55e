"""Analysis takes two threads. ThreadSanitizer runs this too."""

from layer_support import HOST


def test_a_long_trace_gets_the_report_that_one_thread_gives(pushtrace, null_driver):
    trace = pushtrace.capture(HOST, "steady", 40, env=null_driver)
    report = pushtrace.analyze(trace)
    assert report["summary"]["draws"] == 40 * 2 * 1500
    assert report == pushtrace.analyze(trace, "--frames", "0-9")  # which has to look at each record as it comes
