import sys
from pathlib import Path

import matplotlib
import pytest
from PyQt5.QtGui import QFont, QFontDatabase


@pytest.fixture(scope="session")
def qapp(qapp):
    """Gives Qt's offscreen platform, which has no fonts on Windows, the one it finds on Linux."""
    if sys.platform == "win32":
        fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            assert QFontDatabase.addApplicationFont(str(fonts / name)) >= 0
        qapp.setFont(QFont("DejaVu Sans", qapp.font().pointSize()))
    return qapp
