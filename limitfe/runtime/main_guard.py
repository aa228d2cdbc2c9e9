"""Find out whether workers can start, as each first imports the calling script again."""

import os
import pickle
import subprocess
import sys
from multiprocessing import spawn

_IN_TRIAL = "LIMITFE_TRIAL_IMPORT"
_UNGUARDED = 86  # the trial's exit status, if the import itself comes to ask for workers
_TRIAL = "import multiprocessing.spawn as s, pickle, sys; s.prepare(pickle.load(sys.stdin.buffer))"
_ADVICE = 'Put its work under the main guard, `if __name__ == "__main__":`, or use jobs=1.'


def require_importable_script() -> None:
    """Import the script as a worker would, in silence. Raises `ChildProcessError` on failure."""
    if os.environ.get(_IN_TRIAL):
        os._exit(_UNGUARDED)
    setting = spawn.get_preparation_data("trial")
    del setting["authkey"]
    script = setting.get("init_main_from_path") or setting.get("init_main_from_name")
    if not script:  # a notebook or a prompt
        return
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL],
        input=pickle.dumps(setting),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {_IN_TRIAL: "1"},
    )
    if trial.returncode == _UNGUARDED:
        raise ChildProcessError(
            f"{script} has no main guard, so each worker process would run it again. {_ADVICE}"
        )
    if trial.returncode:
        said = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ChildProcessError(
            f"each worker process must import {script} again, which fails "
            f"({said or f'exit status {trial.returncode}'}). It must be a file. {_ADVICE}"
        )
