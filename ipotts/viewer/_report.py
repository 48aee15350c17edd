"""The tabs that describe a result: its notes, its table, and how to make it again."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import (
    QApplication,
    QLabel,
    QPlainTextEdit,
    QTableView,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ipotts.viewer._controls import button, plain_label, row
from ipotts.viewer._tasks import Delivery

_TEMPORARY = "These read a temporary copy of the layer."


class TableModel(QAbstractTableModel):
    """Named columns, which stay in their arrays however long they are."""

    def __init__(self, columns: Mapping[str, np.ndarray]) -> None:
        super().__init__()
        self._names, self._columns = list(columns), list(columns.values())
        self._order = np.arange(len(self._columns[0]) if columns else 0)

    def rowCount(self, parent: Any = None) -> int:
        return len(self._order)

    def columnCount(self, parent: Any = None) -> int:
        return len(self._names)

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self._order[index.row()]]
        return f"{value:.5g}" if isinstance(value, np.floating) else str(value)

    def headerData(
        self, section: int, orientation: Any, role: Any = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        is_name = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._names[section] if is_name else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self._columns):
            self.beginResetModel()
            rising = np.argsort(self._columns[column], kind="stable")
            self._order = rising if order == Qt.SortOrder.AscendingOrder else rising[::-1]
            self.endResetModel()

    def segment(self, index: Any) -> int:
        """The number of the segment in a row."""
        return int(self._columns[self._names.index("segment")][self._order[index.row()]])


class Report(QTabWidget):
    """`keep` is called to keep the temporary inputs, and `point_at` with a segment's number."""

    def __init__(self, keep: Callable[[], None], point_at: Callable[[int], None]) -> None:
        super().__init__()
        self._delivery: Delivery | None = None
        self.notes = _text("What was done and chosen appears here.")
        self.table, self._model = QTableView(), TableModel({})
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.table.horizontalHeader().setResizeContentsPrecision(50)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.setSortingEnabled(True)
        self.table.setToolTip("Click a heading to sort, and a row to see its segment alone.")
        self.table.clicked.connect(lambda index: point_at(self._model.segment(index)))
        self.command, self.python = (_text("Appears after a run.") for _ in range(2))
        remark = plain_label()
        remark.setText(_TEMPORARY)
        self.keep = button("Keep…", "Put the copy in a folder of your choice.", keep)
        self._temporary = row(remark, self.keep)
        self._temporary.hide()
        layout = QVBoxLayout(recipe := QWidget())
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addWidget(self._temporary)
        for title, text in [("Command", self.command), ("Python", self.python)]:
            text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            copy = button("Copy", "Copy it to the clipboard.", lambda text=text: _copy(text))
            layout.addWidget(row(QLabel(title), copy))
            layout.addWidget(text, 1 + (text is self.python))
        for page, title in [(self.notes, "Notes"), (self.table, "Table"), (recipe, "Reproduce")]:
            self.addTab(page, title)

    def show_notes(self, notes: list[str], warnings: list[str]) -> None:
        text = "\n".join([*(f"Warning: {one}" for one in warnings), *(f"• {one}" for one in notes)])
        if text != self.notes.toPlainText():
            self.notes.setPlainText(text)

    def show_delivery(self, delivery: Delivery | None) -> None:
        if delivery is None or delivery is self._delivery:
            return
        self._delivery, model = delivery, TableModel(delivery.table)
        self.table.setModel(model)
        self._model = model  # the view does not keep its model alive
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.table.resizeColumnsToContents()
        recipe = delivery.recipe
        self.command.setPlainText(recipe.shell() if recipe else "")
        self.python.setPlainText(recipe.python() if recipe else "")
        self._temporary.setVisible(bool(recipe and recipe.copies))


def _text(hint: str) -> QPlainTextEdit:
    text = QPlainTextEdit(readOnly=True, placeholderText=hint)
    text.setMinimumHeight(48)
    return text


def _copy(text: QPlainTextEdit) -> None:
    QApplication.clipboard().setText(text.toPlainText())
