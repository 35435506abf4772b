"""Where the keys go."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tonescope_app.panels.export import ExportDialog


def test_the_header_opens_ready_to_search_and_escape_leaves_it(show, ct):
    user = show(ct).press("F4")
    QTest.keyClicks(user.window.focusWidget(), "size")
    assert user["header"].model().index(0, 1).data() == "96 × 96 × 20"
    assert user.press("Esc").right.hasFocus()


def test_space_still_peeks_after_a_click_on_a_control(show, radiograph):
    user = show(radiograph).click("flag:invert").click("choice:correction")
    user["choice:correction"].hidePopup()
    QTest.keyPress(user.window.focusWidget(), Qt.Key.Key_Space)
    assert user.state.peeking
    assert user.state.right.style.invert


def test_enter_leaves_a_clicked_field_but_keeps_the_place_of_one_tabbed_to(show, radiograph):
    user = show(radiograph).click("field:alpha").type("alpha", "2")
    assert user.right.hasFocus()
    user["field:alpha"].setFocus(Qt.FocusReason.TabFocusReason)
    assert user.type("alpha", "3")["field:alpha"].hasFocus()


def test_escape_abandons_what_was_typed(show, radiograph):
    user = show(radiograph, alpha=2).click("field:alpha")
    QTest.keyClicks(user["field:alpha"], "7")
    assert user.press("Esc").state.right.recipe["alpha"] == 2
    assert user["field:alpha"].text() == "2"


def test_tab_goes_down_the_controls(show, radiograph):
    user = show(radiograph).choose("operator", "Volumetric")
    user["choice:operator"].setFocus()
    names = [user.press("Tab").window.focusWidget().objectName() for _ in range(12)]
    wanted = [
        "choice:preset",
        "slider:key",
        "field:key",
        "choice:mode",
        "choice:operator:left",
        "slider:window",
    ]
    assert [name for name in names if name in wanted] == wanted


def test_tab_moves_between_the_blenders_options(show, survey):
    user = show(survey).click("blend:options")
    popup = QApplication.activePopupWidget()
    for text in ("80\t", "10\t", "4\t"):
        QTest.keyClicks(popup.focusWidget(), text)
    popup.close()
    assert user.state.blend == (80, 10, 4)


def test_the_export_dialog_starts_at_its_format(show, ct):
    user = show(ct)
    assert ExportDialog(user.window, user.state).focusWidget().accessibleName() == "Format"
