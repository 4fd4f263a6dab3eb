id: psilink_transmitter
label: psilink Transmitter
category: '[psilink]'

parameters:
-   id: waveform
    label: Waveform
    dtype: enum
    options: [symbols, iq, msk]
    option_attributes:
        dtype: [float, complex, complex]
        size: [gr.sizeof_float, gr.sizeof_gr_complex, gr.sizeof_gr_complex]
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555

outputs:
-   domain: stream
    dtype: ${ waveform.dtype }

templates:
    imports: from gnuradio import zeromq
    make: zeromq.pull_source(${waveform.size}, 1, ${address}, 100, True, 64)

documentation: |-
    The samples of a psilink transmitter. Each frame starts at a packet_len tag. Run beside this flowgraph:

    psilink tx --input FILE --output tcp://127.0.0.1:5555 --wire gr-tags

    For iq or msk, add --waveform with that name, and --sample-rate.

file_format: 1
