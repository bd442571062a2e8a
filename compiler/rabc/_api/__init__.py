"""The objects that `import rabc` offers."""
