"""Each scenario has a process of its own, and a child that hangs is ended by an alarm."""

import os
import subprocess
import sys
import textwrap

import cv2
import pytest
from videos import IMAGES, write_video

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, which on macOS is unsafe in any case")
needs_cores = pytest.mark.skipif(cv2.getNumberOfCPUs() < 2, reason="FFmpeg would start no threads")

PRELUDE = """
import gc, os, signal, sys, threading, warnings
warnings.simplefilter("ignore", DeprecationWarning)

def encode(source, **options):
    import hvqcodec
    try:
        print(hvqcodec.encode_file(source, "out.hvq", overwrite=True, **options).frames, flush=True)
    except hvqcodec.HVQError as error:
        print(error, flush=True)

def in_child(call):
    if not (child := os.fork()):
        signal.alarm(20)
        call()
        sys.exit()
    os._exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))

def leave_in(call):
    '''Returns once a thread has come to stop(), where it stays.'''
    threading.Thread(target=call, daemon=True).start()
    stopped.wait()

def stop(*arguments):
    stopped.set()
    threading.Event().wait()

stopped = threading.Event()
"""


@pytest.fixture(autouse=True)
def video(folder):
    write_video("in.mp4", 12)


def run(scenario):
    program = PRELUDE + textwrap.dedent(scenario)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@needs_cores
def test_a_child_does_not_collect_the_converter_that_its_parent_has_finished_with():
    write_video("full.mp4", 12, pixels="yuv444p")
    assert run("""
        gc.disable()
        encode("full.mp4")
        in_child(lambda: (gc.collect(), encode("full.mp4")))
    """) == ["12", "12"]


@needs_cores
def test_a_child_does_not_free_the_decoder_that_an_error_refers_to():
    assert run("""
        import hvqcodec
        try:
            hvqcodec.encode_file("in.mp4", "first.hvq", progress=lambda *_: 1 / 0)
        except ZeroDivisionError as error:
            errors = [error]
        in_child(lambda: (errors.clear(), gc.collect(), encode("in.mp4")))
    """) == ["12"]


def test_the_parent_still_frees_them():
    write_video("full.mp4", 12, pixels="yuv444p")
    assert run("""
        gc.disable()
        encode("full.mp4")
        if not os.fork():
            os._exit(0)
        gc.collect()
        print({"Graph", "Decoder"} & {type(thing).__name__ for thing in gc.get_objects()})
    """) == ["12", "set()"]


def test_a_child_opens_a_file_though_a_thread_was_opening_a_capture():
    os.mkfifo("pipe")
    assert run("""
        import cv2
        threading.Thread(target=cv2.VideoCapture, args=("pipe", cv2.CAP_FFMPEG), daemon=True).start()
        pipe = open("pipe", "wb")  # which returns once OpenCV has the other end

        def settings():
            return dict(os.environ), getattr(cv2.utils, "logging", cv2).getLogLevel()

        before = settings()
        in_child(lambda: (encode("in.mp4", reader="opencv"), print(settings() == before)))
    """) == ["12", "True"]


@pytest.mark.parametrize("phase", ["", "import hvqcodec.transcode"], ids=["imported after", "imported before"])
@needs_cores
def test_a_capture_from_before_the_fork_is_refused(phase):
    (said,) = run(f"""
        import cv2
        {phase}
        capture = cv2.VideoCapture("in.mp4")
        in_child(lambda: encode(capture, timeout=0.5))
    """)
    assert "opened before a fork" in said and "spawn or forkserver" in said


def test_captures_that_have_lost_no_threads_are_read_from_where_they_stand():
    assert run("""
        import cv2
        plain = cv2.VideoCapture("in.mp4", cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])

        def child():
            for capture in plain, cv2.VideoCapture("in.mp4"):
                encode(capture, frames=5)
                encode(capture)

        in_child(child)
    """) == ["5", "7", "5", "7"]


def test_a_child_reads_though_a_thread_was_setting_up_the_log():
    assert run("""
        import av, types
        from hvqcodec.media.sources.ffmpeg.log import LOG
        leave_in(LOG.listening(types.SimpleNamespace(logging=types.SimpleNamespace(get_level=stop))).__enter__)
        in_child(lambda: encode("in.mp4"))
    """) == ["12"]


def test_a_child_reads_though_a_thread_was_encoding():
    assert run("""
        import hvqcodec
        leave_in(lambda: hvqcodec.encode_file("in.mp4", "first.hvq", size="qcif", progress=stop))
        in_child(lambda: (gc.collect(), encode("in.mp4", size="qcif")))
    """) == ["12"]


@pytest.mark.parametrize(
    ("module", "source", "refused"),
    [
        ("hvqcodec.transcode", "in.mp4", True),
        ("av", "in.mp4", True),
        ("cv2", "in.png", True),
        ("PIL", "in.png", True),
        ("cv2", "in.mp4", False),
        ("PIL", "in.mp4", False),
    ],
)
def test_an_import_that_was_under_way_is_refused_only_if_it_is_needed(module, source, refused):
    cv2.imwrite("in.png", IMAGES[0])
    (said,) = run(f"""
        import hvqcodec, importlib.util, types
        loader = types.SimpleNamespace(create_module=lambda spec: None, exec_module=stop)
        find = lambda name, *_: importlib.util.spec_from_loader(name, loader) if name == {module!r} else None
        sys.meta_path.insert(0, types.SimpleNamespace(find_spec=find))
        leave_in(lambda: __import__({module!r}))
        in_child(lambda: encode({source!r}))
    """)
    assert f"importing {module}: start processes with spawn" in said if refused else said == "12"


def test_a_child_in_which_opencv_is_stuck_is_refused():
    said = run("""
        import cv2
        from hvqcodec.media import opencv
        opencv._TRIAL_SECONDS = 0.1
        cv2.setRNGSeed = cv2.resize = stop  # the real locks are held too briefly to be caught at will
        in_child(lambda: (encode("in.mp4", size="qcif"), encode("in.mp4")))
    """)
    assert "resizing needs OpenCV, which is stuck" in said[0] and said[1] == "12"
