//! C's arithmetic, and the places where drover must do as herd7 does.
