; Memory and strings

define i32 @posix_memalign(ptr %place, i64 %alignment, i64 %size) {
  %block = call ptr @malloc(i64 %size)
  store ptr %block, ptr %place
  ret i32 0
}

define i64 @strlen(ptr %text) {
start:
  br label %test
test:
  %length = phi i64 [ 0, %start ], [ %next, %test ]
  %place = getelementptr i8, ptr %text, i64 %length
  %byte = load i8, ptr %place, !noundef !{}
  %next = add i64 %length, 1
  switch i8 %byte, label %test [ i8 0, label %end ]
end:
  ret i64 %length
}

define i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 %stops_at_zero) {
start:
  br label %test
test:
  %index = phi i64 [ 0, %start ], [ %next, %same ]
  %is_over = icmp eq i64 %index, %length
  br i1 %is_over, label %equal, label %compare
compare:
  %first_place = getelementptr i8, ptr %one, i64 %index
  %first_byte = load i8, ptr %first_place, !noundef !{}
  %first = zext i8 %first_byte to i32
  %second_place = getelementptr i8, ptr %other, i64 %index
  %second_byte = load i8, ptr %second_place, !noundef !{}
  %second = zext i8 %second_byte to i32
  %difference = sub i32 %first, %second
  switch i32 %difference, label %unequal [ i32 0, label %same ]
same:
  %next = add i64 %index, 1
  %goes_on = select i1 %stops_at_zero, i32 %first, i32 1
  switch i32 %goes_on, label %test [ i32 0, label %equal ]
equal:
  ret i32 0
unequal:
  ret i32 %difference
}

define i32 @memcmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 false)
  ret i32 %result
}
@bcmp = alias ptr, ptr @memcmp

define i32 @strncmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 true)
  ret i32 %result
}

define i32 @strcmp(ptr %one, ptr %other) {
  %result = call i32 @strncmp(ptr %one, ptr %other, i64 -1)
  ret i32 %result
}

declare ptr @memcpy(ptr, ptr, i64)
declare ptr @realloc(ptr, i64)

define ptr @strcpy(ptr %to, ptr %from) {
  %length = call i64 @strlen(ptr %from)
  %size = add i64 %length, 1
  call ptr @memcpy(ptr %to, ptr %from, i64 %size)
  ret ptr %to
}

define ptr @strdup(ptr %text) {
  %length = call i64 @strlen(ptr %text)
  %size = add i64 %length, 1
  %copy = call ptr @malloc(i64 %size)
  call ptr @memcpy(ptr %copy, ptr %text, i64 %size)
  ret ptr %copy
}

; A node of `std::list` starts with the next and the previous.
define void @_ZNSt8__detail15_List_node_base7_M_hookEPS0_(ptr %node, ptr %next) {
  %back = getelementptr ptr, ptr %next, i64 1
  %previous = load ptr, ptr %back
  store ptr %next, ptr %node
  %own_back = getelementptr ptr, ptr %node, i64 1
  store ptr %previous, ptr %own_back
  store ptr %node, ptr %previous
  store ptr %node, ptr %back
  ret void
}

define void @_ZNSt8__detail15_List_node_base9_M_unhookEv(ptr %node) {
  %both = load { ptr, ptr }, ptr %node
  %next = extractvalue { ptr, ptr } %both, 0
  %previous = extractvalue { ptr, ptr } %both, 1
  store ptr %next, ptr %previous
  %back = getelementptr ptr, ptr %next, i64 1
  store ptr %previous, ptr %back
  ret void
}

define i32 @abs(i32 %number) {
  %negated = sub i32 0, %number
  %is_negative = icmp slt i32 %number, 0
  %result = select i1 %is_negative, i32 %negated, i32 %number
  ret i32 %result
}

; Rust's library has this one instance ready made, so no program's IR has it. The capacity comes first.
define void @"<alloc::raw_vec::RawVec<u8>>::grow_one"(ptr %vector) {
  %both = load { i64, ptr }, ptr %vector
  %capacity = extractvalue { i64, ptr } %both, 0
  %bytes = extractvalue { i64, ptr } %both, 1
  %is_empty = icmp eq i64 %capacity, 0
  %old = select i1 %is_empty, ptr null, ptr %bytes
  %twice = mul i64 %capacity, 2
  %is_small = icmp ult i64 %twice, 8
  %size = select i1 %is_small, i64 8, i64 %twice
  %new = call ptr @realloc(ptr %old, i64 %size)
  %first = insertvalue { i64, ptr } undef, i64 %size, 0
  %grown = insertvalue { i64, ptr } %first, ptr %new, 1
  store { i64, ptr } %grown, ptr %vector
  ret void
}

; The alignment and the size of an `Arc`'s block, which has two counts before the value.
define { i64, i64 } @"alloc::sync::arcinner_layout_for_value_layout"(i64 %alignment, i64 %size) {
  %is_small = icmp ult i64 %alignment, 8
  %widest = select i1 %is_small, i64 8, i64 %alignment
  %is_wide = icmp ugt i64 %alignment, 16
  %start = select i1 %is_wide, i64 %alignment, i64 16
  %end = add i64 %start, %size
  %short = sub i64 0, %end
  %padding = urem i64 %short, %widest
  %all = add i64 %end, %padding
  %first = insertvalue { i64, i64 } undef, i64 %widest, 0
  %both = insertvalue { i64, i64 } %first, i64 %all, 1
  ret { i64, i64 } %both
}
