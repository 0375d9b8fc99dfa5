"""Figures. They are plain matplotlib objects: nothing here touches pyplot."""
