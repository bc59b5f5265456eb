import operator
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil

from batch.helpers import wait_until
from sidemark._batch.runner import Runner
from sidemark._batch.tasks import Task


def run(*calls):
    steps = ((None, Task(Path(f"{index}.jpg"), call)) for index, call in enumerate(calls))
    return [outcome for _, outcome in Runner(workers=2).run(steps, len(calls))]


def test_a_crash_or_a_bug_costs_only_its_own_file():
    crash, bug, noise = partial(os._exit, 1), partial(operator.truediv, 1, 0), partial(os.write, 1, b"noise")
    outcomes = run(partial(abs, -1), crash, bug, noise, *(partial(abs, -n) for n in range(30)))
    assert "1.jpg: its worker died" in str(outcomes[1])
    assert "2.jpg: unexpected ZeroDivisionError" in str(outcomes[2])
    assert [outcomes[0], *outcomes[3:]] == [1, 5, *range(30)]


def test_a_task_is_tried_again_after_its_worker_dies(tmp_path):
    die_once = f"import os\nif not os.path.exists(p := {str(tmp_path / 'died')!r}): os.mkdir(p); os._exit(1)"
    assert run(partial(exec, die_once, {}), int) == [None, 0]
    assert (tmp_path / "died").exists()


def test_work_is_handed_out_a_little_at_a_time_and_closing_ends_the_workers():
    numbers = iter(range(1000))
    outcomes = Runner(workers=2).run(((n, Task(Path("x"), os.getpid)) for n in numbers), 1000)
    _, worker = next(outcomes)
    assert worker != os.getpid()
    outcomes.close()
    assert next(numbers) <= 16
    assert not psutil.pid_exists(worker)


def test_workers_do_not_outlive_a_killed_parent(tmp_path):
    script = """
from functools import partial
from sidemark._batch.runner import Runner, Task
busy = "import os, time; os.mkdir(str(os.getpid()))\\nwhile True: time.sleep(0.01)"
list(Runner(workers=2).run([(None, Task("x", partial(exec, busy, {})))] * 2, 2))
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE) as parent:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        parent.kill()
        # The workers share this pipe, so it ends only when they have.
        assert parent.communicate(timeout=60)[1] == b""
