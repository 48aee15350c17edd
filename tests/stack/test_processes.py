import os
import subprocess
import sys

from ipotts.stack.processes import local_mapper


def test_errors_and_printing_stay_with_their_item():
    unread = OSError("unread")
    with local_mapper(2) as map_items:
        found = dict(map_items(int, enumerate(["1", "x", unread, "4", "5", "6", "7"])))
        assert dict(map_items(print, [(0, "noise")])) == {0: None}
    assert isinstance(found.pop(1), ValueError) and found.pop(2) is unread
    assert found == {0: 1, 3: 4, 4: 5, 5: 6, 6: 7}


def test_item_that_kills_every_worker_fails_alone():
    with local_mapper(1) as map_items:
        found = dict(map_items(os._exit, [(0, 1)])) | dict(map_items(abs, [(1, -2)]))
    assert "died 3 times" in str(found[0]) and found[1] == 2


def test_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "from ipotts.stack.processes import local_mapper\n"
        "print('once')\n"
        "with local_mapper(2) as map_items:\n"
        "    print(sorted(map_items(abs, enumerate([-1, -2]))))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n[(0, 1), (1, 2)]\n", "")
