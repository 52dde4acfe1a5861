"""The command of every job. It imports next to nothing, in case the standby does the work."""

import sys

from neurofront.workflow.standby import hand_over

if __name__ == "__main__":
    if (code := hand_over(sys.argv[1:])) is None:
        from neurofront.workflow.worker import work_alone

        code = work_alone(sys.argv[1:])
    sys.exit(code)
