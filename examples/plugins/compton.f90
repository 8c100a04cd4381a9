! A plugin in Fortran: the Klein-Nishina cross section in the cosine of the scattering angle, in
! units of pi r_e^2. The physics sits in an old-style function with a COMMON block, so the plugin
! says that it is not thread-safe, and fills the block anew for every batch.

double precision function klein_nishina(c)
  implicit none
  double precision, intent(in) :: c
  double precision :: k, p
  common /photon/ k
  p = 1 / (1 + k * (1 - c))
  klein_nishina = p**2 * (p + 1 / p - (1 - c**2))
end function

! The types of foam/plugin.h.
module foam_plugin_types
  use iso_c_binding
  implicit none
  integer(c_int), parameter :: foam_plugin_abi = 1, foam_not_thread_safe = 1, foam_real = 0
  type, bind(c) :: foam_variable
    type(c_ptr) :: name
    real(c_double) :: low, high
    integer(c_int) :: log
  end type
  type, bind(c) :: foam_param
    type(c_ptr) :: name
    integer(c_int) :: type
    type(c_ptr) :: default_value, description
  end type
  type, bind(c) :: foam_value
    real(c_double) :: number
    type(c_ptr) :: text
  end type
  type, bind(c) :: foam_batch
    integer(c_size_t) :: dim, count
    type(c_ptr) :: x, values, params, state, worker
  end type
  type, bind(c) :: foam_plugin
    integer(c_int) :: abi, flags
    type(c_ptr) :: name, version, description
    integer(c_size_t) :: dim
    type(c_ptr) :: variables
    integer(c_size_t) :: param_count
    type(c_ptr) :: params
    type(c_funptr) :: evaluate
    type(c_funptr) :: open = c_null_funptr, close = c_null_funptr
    type(c_funptr) :: open_worker = c_null_funptr, close_worker = c_null_funptr
  end type
contains
  ! A C string that lasts as long as the program.
  type(c_ptr) function c_text(text)
    character(*), intent(in) :: text
    character(kind=c_char), pointer :: letters(:)
    allocate (letters(len(text) + 1))
    letters = transfer(text//c_null_char, letters)
    c_text = c_loc(letters)
  end function
end module

module compton_plugin
  use foam_plugin_types
  implicit none
contains
  integer(c_int) function evaluate(batch, message) bind(c, name="compton_evaluate")
    type(foam_batch), intent(in) :: batch
    character(kind=c_char), intent(inout) :: message(*)
    character(*), parameter :: complaint = "k must not be negative"//c_null_char
    type(c_ptr), pointer :: columns(:)
    real(c_double), pointer :: cosines(:), values(:)
    type(foam_value), pointer :: params(:)
    double precision, external :: klein_nishina
    double precision :: k
    common /photon/ k
    integer(c_size_t) :: i

    call c_f_pointer(batch%x, columns, [batch%dim])
    call c_f_pointer(columns(1), cosines, [batch%count])
    call c_f_pointer(batch%values, values, [batch%count])
    call c_f_pointer(batch%params, params, [1])
    k = params(1)%number
    if (k < 0) then
      message(1:len(complaint)) = transfer(complaint, message(1:1), len(complaint))
      evaluate = 1
      return
    end if
    do i = 1, batch%count
      values(i) = klein_nishina(cosines(i))
    end do
    evaluate = 0
  end function

  type(c_ptr) function foam_plugin_get() bind(c)
    type(foam_variable), target, save :: variable
    type(foam_param), target, save :: param
    type(foam_plugin), target, save :: plugin

    variable = foam_variable(c_text("cos_theta"), -1, 1, 0)
    param = foam_param(c_text("k"), foam_real, c_text("1"), c_text("photon energy over m_e c^2"))
    plugin = foam_plugin(foam_plugin_abi, foam_not_thread_safe, c_text("compton"), c_text("1"), &
                         c_text("Klein-Nishina cross section"), 1, c_loc(variable), &
                         1, c_loc(param), c_funloc(evaluate))
    foam_plugin_get = c_loc(plugin)
  end function
end module
